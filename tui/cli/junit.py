"""Verdicts as JUnit XML, for CI servers."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from bench.basics import wording
from tui.text import plain


def write_junit(path: Path, manifests: Sequence[Mapping[str, Any]]) -> None:
    """A suite for each run, with a case for its completing and one for each check. Coverage is among its properties."""
    root = ElementTree.Element("testsuites")
    for run in manifests:
        suite = ElementTree.SubElement(root, "testsuite", name=run["protocol"], time=str(run["duration"] or 0))
        properties = ElementTree.SubElement(suite, "properties")
        for channel, share in run.get("coverage", {}).items():
            ElementTree.SubElement(properties, "property", name=f"coverage.{channel}", value=f"{share:g}")
        case = ElementTree.SubElement(suite, "testcase", classname=run["protocol"], name="run completes")
        if run["status"] != "completed":
            ElementTree.SubElement(case, "error", type=run["status"], message=plain(run["reason"]).plain)
        for check in run["checks"]:
            case = ElementTree.SubElement(suite, "testcase", classname=run["protocol"], name=check["name"])
            if not check["passed"]:
                message = f"{wording.value(check['value'], check['unit'])}; the limit is {wording.bounds(check)}"
                ElementTree.SubElement(case, "failure", message=plain(message).plain)
        for attribute, tag in (("tests", "testcase"), ("failures", "failure"), ("errors", "error")):
            suite.set(attribute, str(len(suite.findall(f".//{tag}"))))
    path.parent.mkdir(parents=True, exist_ok=True)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
