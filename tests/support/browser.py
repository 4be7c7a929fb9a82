"""A real JupyterLab, started by `relkit lab`, and the notebooks in it as a user drives them."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from urllib.request import ProxyHandler, Request, build_opener
from uuid import uuid4

PATIENCE_MS = 180_000
_DRAWN = """panel => [...panel.querySelectorAll('.js-plotly-plot, figure img')]
    .filter(each => each.data || each.src).map(each => JSON.stringify(each.data ?? each.src))"""
_CHARTS = "[...document.querySelectorAll('.jp-RenderedPlotly')]"
_WIDGETS_SHOWN = """[...document.querySelectorAll('[data-mime-type*="widget-view"]')]
    .every(output => output.querySelector('.jupyter-widgets'))"""
_PANELS_FILLED = """[
    ['[data-mime-type*="widget-view"]', '.widget-vbox'],
    ['.widget-output[style*="min-height"]', '.js-plotly-plot'],
].every(([all, part]) => [...document.querySelectorAll(all)].every(e => e.querySelector(part)))"""
# JupyterLab otherwise asks the network for news. Every other setting is the user's default.
_SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
}


@contextmanager
def chromium(executable):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        # Scroll bars take room on a user's screen, and charts measure that room.
        browser = playwright.chromium.launch(
            executable_path=executable,
            args=["--disable-gpu"],
            ignore_default_args=["--hide-scrollbars"],
        )
        yield browser
        browser.close()


@contextmanager
def jupyterlab(folder, command=(sys.executable, "-m", "relkit")):
    """Yield the address, with its token, that `relkit lab` prints."""
    settings = folder / "settings"
    for name, values in _SETTINGS.items():
        path = settings / "@jupyterlab" / f"{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(values))
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    # As the README starts it: the environment that has relkit is not activated.
    others = [each for each in os.get_exec_path() if not shutil.which("relkit", path=each)]
    environment = {
        **os.environ,
        "PATH": os.pathsep.join(others),
        "JUPYTERLAB_SETTINGS_DIR": str(settings),
        "JUPYTERLAB_WORKSPACES_DIR": str(folder / "workspaces"),
    }
    options = ["--no-browser", f"--port={port}", "--LabApp.extension_manager=readonly"]
    log = folder / "lab.log"
    with log.open("wb") as output:
        server = subprocess.Popen(
            [*command, "lab", str(folder / "lab"), *options, "--expose-app-in-browser"],
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
        )
    try:
        address, token = _await_address(server, log)
        yield address, token
        stop = Request(f"{address}/api/shutdown?token={token}", method="POST")
        build_opener(ProxyHandler({})).open(stop).close()
        server.wait(60)
    finally:
        server.terminate()


def _await_address(server, log):
    for _ in range(PATIENCE_MS // 200):
        printed = log.read_text(encoding="utf-8", errors="replace")
        if found := re.search(r"(http://127\.0\.0\.1:\d+)/\S*token=(\w{16,})", printed):
            return found.groups()
        assert server.poll() is None, printed
        time.sleep(0.2)
    raise TimeoutError(printed)


class Lab:
    def __init__(self, browser, address, token):
        self._browser, self._address, self._token = browser, address, token
        self.opened = []

    def run(self, theme):
        """Open a notebook, run every cell, and wait until all have finished without an error."""
        page = self._browser.new_page(viewport={"width": 1366, "height": 900})
        page.set_default_timeout(PATIENCE_MS)
        page.goto(f"{self._address}/lab/tree/{theme}.ipynb?reset&token={self._token}")
        notebook = NotebookPage(page)
        self.opened.append(notebook)
        page.wait_for_function(
            "name => { const w = window.jupyterapp?.shell.currentWidget;"
            " return w?.context?.path === name"
            " && w.sessionContext.kernelDisplayStatus === 'idle' }",
            arg=f"{theme}.ipynb",
        )
        notebook.command("notebook:run-all-cells")
        # Widgets appear after their cells end, and until then "the last slider" keeps changing.
        page.wait_for_function(_WIDGETS_SHOWN)
        assert not notebook.problems(), notebook.problems()
        return notebook

    def terminal(self):
        """Open a terminal, and return its page once it takes keys."""
        page = self._browser.new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.goto(f"{self._address}/lab?reset&token={self._token}")
        self.opened.append(NotebookPage(page))
        page.locator(".jp-LauncherCard", has_text="Terminal").click()
        page.wait_for_function(
            "jupyterapp.shell.currentWidget?.content.session?.connectionStatus === 'connected'"
        )
        page.locator(".xterm-screen").click()
        return page

    def close(self):
        for notebook in self.opened:
            notebook.page.evaluate("jupyterapp.serviceManager.sessions.shutdownAll()")
            notebook.page.close()


class NotebookPage:
    def __init__(self, page):
        self.page = page

    def problems(self):
        """The text of every traceback, stray warning and fault on the page."""
        faults = "[data-mime-type='application/vnd.jupyter.stderr'], .relkit-note[role=alert]"
        return self.page.locator(faults).all_text_contents()

    def command(self, name, **arguments):
        """Run one of JupyterLab's commands, as its menus do."""
        run = "async ([name, given]) => { await jupyterapp.commands.execute(name, given) }"
        self.page.evaluate(run, [name, arguments])

    def wait_for_charts(self, count):
        """A panel's frame shows before its charts do, so wait until no more come."""
        self.page.wait_for_function(f"{_CHARTS}.length >= {count}")
        seen = None
        while seen != (seen := self.page.evaluate(f"{_CHARTS}.length")):
            self.page.wait_for_timeout(3000)

    def chart_heights(self):
        """The height of each chart, once all are drawn as wide as their cells."""
        self.page.wait_for_function(_PANELS_FILLED)
        fits = "c => c._fullLayout && Math.abs(c._fullLayout.width - c.offsetWidth) < 2"
        self.page.wait_for_function(f"{_CHARTS}.every({fits})")
        return self.page.evaluate(f"{_CHARTS}.map(c => c.offsetHeight)")

    @contextmanager
    def measuring_again(self):
        """Wait until plotly has measured anew each chart that is not in a panel."""
        charts = f"{_CHARTS}.filter(c => !c.closest('.jupyter-widgets'))"
        listen = "c => { c.measured = false; c.once('plotly_relayout', () => c.measured = true) }"
        self.page.evaluate(f"{charts}.forEach({listen})")
        yield
        self.page.wait_for_function(f"{charts}.every(c => c.measured)")

    def move_slider(self, label, index=-1):
        """Drag the (last) slider with this label, and wait until its panel's charts change."""
        by_label = self.page.get_by_text(re.compile(rf"^{re.escape(label)}(, \S+)?$"))
        named = by_label.or_(self.page.get_by_title(f"({label})"))
        mark = uuid4().hex  # the same slider throughout, even if another of its name appears
        found = self.page.locator(".widget-slider", has=named).nth(index)
        found.evaluate("(slider, mark) => slider.dataset.mark = mark", mark)
        slider = self.page.locator(f"[data-mark='{mark}']")
        handle = slider.locator(".noUi-handle")
        at_right = handle.evaluate(
            "h => h.ariaValueNow - h.ariaValueMin > h.ariaValueMax - h.ariaValueNow"
        )
        slider.scroll_into_view_if_needed()
        shared = slider.evaluate("s => s.closest('.relkit-sliders') !== null")
        # The workbench's sliders move the panels in view, and follow the reader to them.
        drawn = ".relkit-follower :is(.js-plotly-plot, figure img)"
        with self.changing(self.page.locator(drawn).first if shared else slider):
            track, before = slider.locator(".noUi-base"), handle.get_attribute("aria-valuenow")
            # A chart that is drawn above at that moment moves the slider from under the pointer.
            for _ in range(10):
                if not shared:  # at the foot of the page it would lie under the workbench's sliders
                    slider.evaluate("s => s.scrollIntoView({block: 'center'})")
                    self.page.wait_for_timeout(200)
                across = track.bounding_box()["width"] * (0.2 if at_right else 0.8)
                track.click(position={"x": across, "y": 1}, force=True)
                self.page.wait_for_timeout(500)
                if handle.get_attribute("aria-valuenow") != before:
                    break
            else:
                raise AssertionError(f"the slider {label!r} did not move")

    def click(self, text, index=0):
        """Press a button, and wait until its panel's charts or diagrams change."""
        button = self.page.locator(".jupyter-button").get_by_text(text, exact=True).nth(index)
        with self.changing(button):
            button.click()

    @contextmanager
    def changing(self, control):
        panel = control.locator("xpath=ancestor::div[contains(@class, 'jp-Cell-outputArea')]")
        control.scroll_into_view_if_needed()
        panel.locator(".js-plotly-plot, figure img").first.wait_for(state="attached")
        self.page.wait_for_timeout(1000)  # the panel's other charts
        handle = panel.element_handle()
        before = set(handle.evaluate(_DRAWN))
        yield
        for _ in range(PATIENCE_MS // 500):
            self.page.wait_for_timeout(250)
            if set(handle.evaluate(_DRAWN)) - before:
                return
            # A panel that a chart above has pushed out of view waits until it is seen again.
            handle.evaluate("panel => panel.scrollIntoView({block: 'nearest'})")
        raise AssertionError(f"no chart changed; the page says {self.problems()}")
