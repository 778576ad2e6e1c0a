"""The results as Markdown tables. `results` holds a list of runs for each scenario."""

from statistics import median

_UNITS = {"us": "µs", "ms": "ms", "s": "s", "percent": "%", "mib": "MiB"}
_WORK = {
    "polls_s": "polls/s",
    "notifications_s": "notifications/s",
    "cpu_percent": "CPU %",
    "rig_percent": "drives and clients, CPU %",
    "noise_percent": "noise, CPU %",
    "disturber_mib_s": "other client, MiB/s",
}


def _number(value):
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def _table(head, lines):
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (head, ["---"] * len(head), *lines))


def _spread(runs, figure):
    values = [run[figure] for run in runs]
    unit = _UNITS[figure.rpartition("_")[2]]
    return f"{_number(median(values))} {unit} ({_number(min(values))} to {_number(max(values))})"


def _median(runs, figure):
    return median(run[figure] for run in runs)


def judged(row, results):
    """What the row's target is about."""
    value = _median(results[row.scenario], row.figure)
    return value / _median(results[row.against], row.figure) if row.against else value


def missed(rows, results):
    return [row for row in rows if row.target and not row.met_by(judged(row, results))]


def figures(rows, results):
    failures = missed(rows, results)
    lines = [
        [
            row.title,
            _spread(results[row.scenario], row.figure),
            _spread(results[row.against], row.figure) if row.against else "",
            _number(judged(row, results)) if row.against else "",
            "{} {:g}: {}".format(*row.target, "MISSED" if row in failures else "met") if row.target else "",
        ]
        for row in rows
    ]
    return _table(["measure", "figure", "against", "ratio", "target"], lines)


def work(results):
    """What each gateway got done, so that none wins by doing less."""
    lines = [
        [str(scenario), *(_number(value) if (value := _median(runs, key)) else "" for key in _WORK)]
        for scenario, runs in results.items()
        if "polls_s" in runs[0]
    ]
    return _table(["scenario", *_WORK.values()], lines)
