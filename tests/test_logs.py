import json
import logging

from app.logs import JsonFormatter


def formatted(logger, message, *arguments, error=None):
    info = error and (type(error), error, error.__traceback__)
    record = logging.LogRecord(logger, logging.ERROR, "", 0, message, arguments, info)
    return JsonFormatter().format(record)


def test_an_exception_is_logged_by_type_and_place_with_its_causes():
    cell = "patient 17"
    try:
        try:
            float(cell)
        except ValueError as cause:
            raise KeyError(cell) from cause
    except KeyError as error:
        line = formatted("transl2e", "failed", error=error)
    assert cell not in line
    exceptions = json.loads(line)["exceptions"]
    assert [each["type"] for each in exceptions] == ["builtins.KeyError", "builtins.ValueError"]
    assert "test_logs.py" in exceptions[0]["stack"][0]


def test_what_a_library_quotes_is_left_out():
    line = formatted("library", "cannot parse %r\nDETAIL: patient 17", "patient 18")
    assert json.loads(line)["message"] == "cannot parse %r"
