"""One browser tab: its file, its entries, and the work that follows each change.

Work runs in threads and outside Shiny's reactive lock, which all tabs share.
"""

import asyncio
import base64
import logging
import re
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from functools import partial
from typing import Any, TypeVar

from htmltools import TagList
from shiny import Inputs, Outputs, Session, reactive, render, ui

from betark_pm.checks import listening
from betark_pm.errors import InputError
from betark_pm.limits import MAX_UPLOAD_BYTES
from betark_pm.text import printable
from betark_pm.web import layout, planner, views
from betark_pm.web.answer import Answer, analyse
from betark_pm.web.examples import EXAMPLES, Source, example
from betark_pm.web.fields import ANALYSIS, PLAN, Entries, Problem, blank_entries
from betark_pm.web.preparation import Prepared, prepare

T = TypeVar("T")
_PAUSE = 0.1
"""Seconds to wait for another change, as when the arrow keys run through a list."""


async def _in_thread(work: Callable[..., T], *arguments: Any) -> T:
    """A daemon, unlike asyncio's own threads, so that Ctrl-C need not wait for a long fit."""
    done: Future[T] = Future()

    def run() -> None:
        if done.set_running_or_notify_cancel():
            try:
                # Results hold their own cautions, and the views show those.
                with listening(lambda caution: None):
                    done.set_result(work(*arguments))
            except Exception as error:
                done.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(done)


def uploaded(sent: dict[str, Any]) -> Source:
    """The browser leaves out the content of a file that it knows to be too large."""
    content = base64.b64decode(sent.get("content", ""))
    if "content" not in sent or len(content) > MAX_UPLOAD_BYTES:
        raise InputError(
            f"That file is larger than {layout.LIMIT}, the page's limit, and was not read. Remove "
            "the columns that you do not need, or use the command, which takes larger files."
        )
    return Source(printable(re.split(r"[/\\]", str(sent["name"]))[-1]), content)


def _start_id(unit: str) -> str:
    return f"start_{unit.encode().hex()}"


class Tab:
    def __init__(self, inputs: Inputs, outputs: Outputs, session: Session) -> None:
        self.inputs, self.session, self.entries = inputs, session, blank_entries()
        self.source: Source | None = None
        self.prepared: Prepared | None = None
        self.answer: Answer | None = None
        self.narrow, self.jobs = False, dict[str, asyncio.Task[None]]()
        self.shown = {
            name: reactive.value[Any](layout.welcome() if name == "result" else None)
            for name in ("result", "tables", "unit_starts", "planned")
        }
        self.staggered = reactive.value[tuple[list[str], list[str]]](([], []))
        for name in self.shown:
            outputs(id=name, suspend_when_hidden=False)(self._output(name))
        for name in ANALYSIS:
            self._on(name, partial(self._enter, name))
        for name in ("upload", "example", "width", "download", "plan", "pilot"):
            self._on(name, getattr(self, f"_on_{name}"))
        reactive.effect(self._read_starts)
        session.on_ended(self._end)

    def _output(self, name: str) -> render.ui:
        def view() -> Any:
            return self.shown[name]()

        return render.ui(view)

    def _on(self, name: str, handle: Callable[[Any], None]) -> None:
        @reactive.effect
        def _() -> None:
            value = self.inputs[name]()
            with reactive.isolate():
                handle(value)

    def _end(self) -> None:
        for job in self.jobs.values():
            job.cancel()
        self.source = self.prepared = self.answer = None

    def _start(self, area: str, place: str, work: Callable[[], Awaitable[None]]) -> None:
        """Replace the work under way in one area. Its errors stand at `place`, if at no field."""

        async def run() -> None:
            try:
                await self._report(area, None)
                await work()
            except InputError as error:
                await self._report(area, Problem.of(error, place))
            except Exception as error:
                logging.getLogger(__name__).exception("The page met an unexpected error.")
                text = f"This failed unexpectedly ({type(error).__name__}). Your entries are kept."
                await self._report(area, Problem(place, text))
                if area == "result":
                    await self._show(result=None)
            await self._say(area, "")

        if area in self.jobs:
            self.jobs[area].cancel()
        self.jobs[area] = asyncio.create_task(run())

    async def _say(self, area: str, text: str) -> None:
        await self.session.send_custom_message("progress", {"area": area, "text": text})

    async def _report(self, area: str, problem: Problem | None) -> None:
        await self.session.send_custom_message(
            "problem", {"area": area} | (vars(problem) if problem else {})
        )

    async def _show(self, **views: Any) -> None:
        async def flush() -> None:
            async with reactive.lock():
                for name, view in views.items():
                    self.shown[name].set(view)
                await reactive.flush()

        # A flush serves every tab, so newer work must not cut it short.
        await asyncio.shield(flush())

    def _enter(self, name: str, value: Any) -> None:
        empty = blank_entries()[name]
        value = type(empty)(value or empty)
        if value != self.entries[name]:
            self.entries[name] = value
            self._update()

    def _read_starts(self) -> None:
        chosen = {unit: self.inputs[_start_id(unit)]() for unit in self.staggered()[0]}
        self._enter("unit_starts", self.entries["unit_starts"] | chosen)

    def _update(self) -> None:
        self.answer = None
        if self.source:
            self._start("result", "file", self._refresh)

    def _on_width(self, width: str) -> None:
        self.narrow = width == "narrow"
        if self.answer and self.prepared:
            self._start("result", "file", partial(self._draw, self.prepared, self.answer))
        else:
            self._update()

    def _on_example(self, name: str) -> None:
        async def take() -> None:
            self.source = example(name)
            self._update()

        if name in EXAMPLES:
            self._start("upload", "file", take)

    def _on_upload(self, sent: dict[str, Any]) -> None:
        async def take() -> None:
            self.source = uploaded(sent)
            ui.update_select("example", selected="", session=self.session)
            self._update()

        self._start("upload", "file", take)

    def _fill_in(self, now: Prepared) -> None:
        """Send the form whatever the preparation changed."""
        offered = self.prepared.offers if self.prepared else {}
        for name, each in ANALYSIS.items():
            value, choices = now.entries[name], now.offers.get(name, [])
            if value == self.entries[name] and choices == offered.get(name, []):
                continue
            if each.kind == "list":
                named = {"": each.blank} | {c: c for c in choices} if choices else {}
                ui.update_select(name, choices=named, selected=value)
            elif each.kind == "ticks":
                ui.update_checkbox_group(name, choices=choices, selected=list(value))
            else:
                self.session.send_input_message(name, {"value": value})
        self.prepared, self.entries = now, dict(now.entries)

    def _start_fields(self, now: Prepared) -> dict[str, TagList]:
        """A list of dates for each treated unit, if those are not on the page already."""
        units = list(now.entries["treated"]) if now.entries["staggered"] else []
        dates = now.offers.get("intervention", [])
        held = {unit: when for unit, when in now.entries["unit_starts"].items() if when in dates}
        now.entries["unit_starts"] = self.entries["unit_starts"] = held
        with reactive.isolate():
            if (units, dates) == self.staggered():
                return {}
        self.staggered.set((units, dates))
        choices = {"": "Choose a date"} | {date: date for date in dates}
        lists = [
            ui.input_select(_start_id(unit), f"Start of {unit}", choices, selected=held.get(unit))
            for unit in units
        ]
        return {"unit_starts": TagList(lists)}

    async def _draw(self, now: Prepared, answer: Answer) -> None:
        await self._show(result=await _in_thread(views.result, now, answer, self.narrow))
        self.answer = answer

    async def _refresh(self) -> None:
        assert self.source is not None
        await self._say("result", "Reading the table")
        await asyncio.sleep(_PAUSE)
        last = self.prepared
        now = await _in_thread(prepare, self.source, self.entries, last)
        tables = await _in_thread(views.tables, now)
        self._fill_in(now)
        await self._show(tables=tables, **self._start_fields(now))
        state = {"name": now.source.name, "units": bool(now.entries["panel"])}
        state["assumed"] = f"Preselected: {now.assumed[0].meaning}." if now.assumed else ""
        await self.session.send_custom_message("loaded", state)
        problem = now.problem
        try:
            if answer := await _in_thread(analyse, now):
                await self._say("result", "Fitting the model")
                if not last or last.source is not now.source:
                    await self._show(result=None)
                return await self._draw(now, answer)
        except InputError as error:
            problem = Problem.of(error, "intervention")
        await self._show(result=await _in_thread(views.series, now, problem, self.narrow))
        await self._report("result", problem)

    def _on_download(self, name: str) -> None:
        answer, source = self.answer, self.source

        async def send() -> None:
            if answer is None or source is None:
                raise InputError("The result is being worked out. Try again when it is shown.")
            if name in answer.downloads:
                await self._say("download", f"Making {name}")
                saved, content = name, await _in_thread(answer.downloads[name].make)
            else:
                saved, content = source.name, source.content
            if isinstance(content, str):
                content = content.encode("utf-8", "backslashreplace")
            message: dict[str, object] = {
                "name": saved,
                "content": base64.b64encode(content).decode(),
            }
            await self.session.send_custom_message("save", message)

        self._start("download", "download", send)

    def _on_plan(self, clicks: int) -> None:
        entries: Entries = {name: str(self.inputs[name]()) for name in PLAN}

        async def work() -> None:
            await self._show(planned=None)
            await self._say("plan", "Simulating studies")
            await self._show(planned=await _in_thread(planner.plan, entries))

        if clicks:
            self._start("plan", "plan", work)

    def _on_pilot(self, clicks: int) -> None:
        async def work() -> None:
            await self._say("plan", "Measuring the series")
            try:
                found, remarks = await _in_thread(planner.from_pilot, self.prepared)
            except InputError as error:
                await self._report("plan", Problem("plan", Problem.of(error, "plan").text))
                return
            for name, value in found.items():
                ui.update_text(name, value=value)
            await self._show(planned=views.bullets(remarks))

        if clicks:
            self._start("plan", "plan", work)


def serve_tab(input: Inputs, output: Outputs, session: Session) -> None:
    Tab(input, output, session)
