def pytest_terminal_summary(terminalreporter):
    """Name each skipped test for tests/report-skips. The summary of pytest itself gives only a line number."""
    for report in terminalreporter.stats.get("skipped", []):
        reason = report.longrepr[2].removeprefix("Skipped: ")
        terminalreporter.write_line(f"Skipped {report.nodeid.split('::')[-1]}: {reason}")
