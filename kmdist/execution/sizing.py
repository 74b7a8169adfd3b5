"""How much work some rows are, and how many go into a part."""

# A part takes a core a tenth of a second or so, which keeps all workers busy to the end. Large jobs get larger parts.
_LEAST_SHARD_SYMBOLS = 1 << 28
_MOST_SHARD_SYMBOLS = 1 << 33
_SHARDS_BEFORE_GROWING = 4096
# A row's groups, weight and count take about as long to encode as this many symbols.
_SYMBOLS_OF_THE_REST = 16


def symbols_of(rows: int, variables: int) -> int:
    return rows * (variables + _SYMBOLS_OF_THE_REST)


def default_shard_rows(rows: int, variables: int) -> int:
    symbols = min(max(symbols_of(rows, variables) // _SHARDS_BEFORE_GROWING, _LEAST_SHARD_SYMBOLS), _MOST_SHARD_SYMBOLS)
    return symbols // symbols_of(1, variables)
