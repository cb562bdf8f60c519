"""How soon the quick commands answer: `python -m benchmarks.speed.commands`."""

from statistics import median

from benchmarks.reference import reference_data
from benchmarks.runs import measure
from benchmarks.tables import print_head, print_row


def main() -> None:
    record = reference_data() / "subsoil" / "idling.parquet"
    print_head("command", "wall time")
    for arguments in (["--help"], ["oma", record], ["del", record]):
        _, *runs = (measure(*arguments).wall_s for _ in range(6))  # the first may compile the kernels
        print_row(f"`shm {arguments[0]}`", f"{median(runs):.2f} s")


if __name__ == "__main__":
    main()
