"""The snippets of docs/recipes.md, pointed at any dataset and any names."""

import re

import duckdb

from tests.docs.pages import blocks, page, section

EXAMPLE = "out/configurations"


class Sql:
    def __init__(self, out):
        setup, *self._queries = blocks(section(page("recipes.md"), "DuckDB"), "sql")
        macro, self._queries[-1] = self._queries[-1].split(";", 1)
        self._connection = duckdb.connect(config={"threads": 1})
        self._connection.execute(setup.replace(EXAMPLE, str(out)) + macro)

    def _ask(self, number, *names):
        quoted = ('"' + name.replace('"', '""') + '"' for name in names)
        query = re.sub(r'"[^"]*"', lambda _: next(quoted), self._queries[number])
        return self._connection.execute(query).fetchall()

    def models(self):
        return self._ask(0)[0][0]

    def frequency(self, name):
        return self._ask(1, name)[0][0]

    def frequencies(self):
        return dict(self._ask(2))

    def a_not_b(self, a, b):
        return self._ask(3, a, b)[0][0]

    def containing(self, model):
        names = ", ".join('"' + name.replace('"', '""') + '"' for name in model)
        query = re.sub(r'\[".*"\]', lambda _: f"[{names}]", self._queries[4])
        return self._connection.execute(query).fetchall()


class Python:
    def __init__(self, library, out):
        self._names = {}
        exec(blocks(section(page("recipes.md"), library), "python")[0].replace(EXAMPLE, str(out)), self._names)

    def models(self):
        return self._names["count"]()

    def frequency(self, name):
        return self._names["count"](self._names["share"](name))

    def a_not_b(self, a, b):
        return self._names["count"](self._names["a_not_b"](a, b))

    def containing(self, model):
        found = self._names["containing"](model)
        return found.rows() if hasattr(found, "rows") else [tuple(row.values()) for row in found.to_pylist()]


def recipes(library, out):
    return Sql(out) if library == "DuckDB" else Python(library, out)
