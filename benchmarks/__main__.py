import importlib
import sys

PARTS = ("day", "online", "scale", "solvers", "reading", "commas", "grading", "release")


def main(parts: list[str]) -> int:
    if not set(parts) <= set(PARTS):
        sys.exit(f"the benchmarks are {', '.join(PARTS)}")
    print("| Benchmark | Measured | Target | |\n| --- | --- | --- | --- |")
    missed = 0
    for part in parts or PARTS[:-1]:  # the last compares with an old commit, and must be asked for
        for row in importlib.import_module(f"benchmarks.{part}").run():
            print(row, flush=True)
            missed += not row.met
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
