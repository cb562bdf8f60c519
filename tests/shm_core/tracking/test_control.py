from datetime import UTC, date, datetime, timedelta

import polars as pl
import pytest

from shm_core.tracking.control import latest_week, weekly

MONDAY = datetime(2024, 3, 4, tzinfo=UTC)


def days_of(shifts_pct, std_pct=0.1):
    rows = pl.DataFrame(
        {"time": [MONDAY + timedelta(days) for days in range(len(shifts_pct))], "shift_pct": shifts_pct}
    )
    counts = dict.fromkeys(("found", "tracked", "records"), 100)
    return rows.with_columns(
        mode=pl.lit("SS1"), shift_std_pct=std_pct, residual_pct="shift_pct", band_pct="shift_pct", **counts
    )


def test_a_week_that_has_just_begun_draws_no_point():
    assert weekly(days_of([-1.0] * 7 + [0.0]))["shift_pct"].to_list() == [-1, None]
    assert weekly(days_of([-1.0] * 7 + [0.0] * 4))["shift_pct"].to_list() == [-1, 0]


def test_the_latest_week_ends_where_the_mode_was_last_seen_and_weighs_days_by_precision():
    std_pct = pl.Series([0.1] * 7 + [0.05, None])
    (week,) = latest_week(days_of([9.0] + [0.0] * 6 + [-1.0, None], std_pct)).to_dicts()
    assert week == {"mode": "SS1", "shift_pct": pytest.approx(-4 / 10), "until": date(2024, 3, 11)}
