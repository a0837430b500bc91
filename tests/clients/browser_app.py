"""Scripts in a Chromium tab that has loaded a collector's page."""

import re

from tests.clients.programs import ROOT
from tests.pipelines.output.devtools import Tab


def example(beginning):
    """The JavaScript in docs/clients.md that begins so."""
    page = (ROOT / "docs/clients.md").read_text("utf-8")
    return re.search(f"```js\n({re.escape(beginning)}.*?)```", page, re.DOTALL)[1]


def visit(tab, server):
    tab.events.clear()
    tab.call("Page.navigate", url=server.address)
    while not tab.happened("Page.loadEventFired"):
        tab.evaluate("0")
    return tab


def run(tab, script):
    """Runs the body of an async function, in which `ldp` is the client and `plan` the plan."""
    expression = f"""(async () => {{
        const ldp = await import("/ldp-transforms.js");
        const plan = await ldp.Plan.fromJSON(await (await fetch("/plan.json")).text());
        {script}
    }})()"""
    answer = tab.call(
        "Runtime.evaluate", expression=expression, awaitPromise=True, returnByValue=True
    )
    assert "exceptionDetails" not in answer, answer
    return answer["result"].get("value")


class OtherTab(Tab):
    """A second tab of the same browser. The two share a pipe, and so its reader."""

    def __init__(self, first):
        self._receive, self.events = first._receive, first.events
        self._process, self._numbers, self._session = first._process, first._numbers, {}
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        self.call("Page.enable")
