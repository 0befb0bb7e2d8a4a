import pytest

from benchmarks.backtest.__main__ import main


@pytest.mark.slow
@pytest.mark.real_data
def test_a_small_run_reports_fitted_years_apart_from_the_others(real_data, capsys):
    prices = real_data / "real-supplier" / "sspsbp_20250608.csv"
    demand = real_data / "demand" / "national_demand_2019_2025.csv.gz"
    small = ["--suppliers", "1", "--followers", "1", "--every", "20", "--years", "2023", "2025"]
    main([str(prices), str(demand), *small])
    rows = [line.split(" | ") for line in capsys.readouterr().out.splitlines() if " | " in line]
    first = {row[0].removeprefix("| "): row[1] for row in rows}
    assert int(first["2023 (fitted)"]) > 0
    assert first["All"] == first["Calm"] == first["2025"]
    assert "The advice" in first
