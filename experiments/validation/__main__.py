"""Closed forms and published solutions beside ours, and the rates at which both elements converge."""

from collections.abc import Sequence

from experiments.output import parser, save_table, show_table
from experiments.validation import forms, frames, membranes, rates


def main(arguments: Sequence[str] | None = None) -> None:
    options = parser("validation", __doc__).parse_args(arguments)
    errors = rates.all_errors(options.quick)
    show_table("Errors on Hencky's disc", errors)
    save_table(options.out, "errors", errors)
    found = [row for cases in (membranes, forms, frames) for row in cases.rows(options.quick)] + rates.rate_rows(errors)
    rows = [
        {"case": case, "source": source, "theirs": theirs, "ours": ours, "difference": f"{ours / theirs - 1:+.3%}"}
        for case, source, theirs, ours in found
    ]
    show_table("Validation", rows)
    save_table(options.out, "validation", rows)


if __name__ == "__main__":
    main()
