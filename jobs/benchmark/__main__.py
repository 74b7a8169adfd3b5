import argparse
import tempfile
from pathlib import Path

from jobs.benchmark import cases, chart
from jobs.benchmark.bench import KMDIST, Bench, process
from jobs.benchmark.measures import MEASURES


def main() -> None:
    parser = argparse.ArgumentParser("python -m jobs.benchmark", description="Prints a table of measures and targets.")
    parser.add_argument("--corpus", type=Path, help="use this corpus in place of generated inputs")
    parser.add_argument("--only", nargs="+", choices=MEASURES, default=MEASURES, help="the measures to take")
    parser.add_argument("--repeats", type=int, default=3, help="of each run, for the median (default: 3)")
    parser.add_argument("--cap", type=float, default=5, help="seconds for a peer to list models (default: 5)")
    parser.add_argument("--chart", type=Path, help="draw side-by-side as .svg or .png")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        chosen = cases.from_corpus(options.corpus) if options.corpus else cases.generated(folder)
        bench = Bench(chosen, folder, options.repeats, options.cap)
        # Numba compiles each kernel once for an installation.
        bench.run_once(chosen.small)
        process([*KMDIST, "expand", bench.out])
        print("| `--only` | measure | target | measured |\n|---|---|---|---|")
        for name in options.only:
            for line in MEASURES[name](bench):
                print(f"| {' | '.join((name, *line))} |", flush=True)
    if options.chart and bench.rates:
        chart.draw(bench.rates, f"Listing every model of {chosen.dense}", options.chart)


if __name__ == "__main__":
    main()
