"""The one widget that holds the map, the curves and the settings. Its front end is in `front/`."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ipyvuetify
from traitlets import Int, Unicode

from gridabm.viewer.selection import Selection
from gridabm.viewer.session import Session

FRONT = Path(__file__).parent / "front"
# The scripts share one scope, and each uses only those before it.
_SCRIPTS = ("colours.js", "details.js", "charts.js", "camera.js", "paint.js", "map.js", "page.js")


def _template() -> str:
    page, script, style = (
        "".join((FRONT / name).read_text(encoding="utf-8") for name in names)
        for names in (["page.html"], _SCRIPTS, ["page.css", "map.css"])
    )
    return f'<template>{page}</template><script>{script}</script><style id="gridabm">{style}</style>'


class Stage(ipyvuetify.VuetifyTemplate):
    """Owns a session, shows what that publishes, and hands it the user's requests.

    The state travels as JSON text, which Vue does not copy or watch value by value.
    """

    form = Unicode("null").tag(sync=True)
    scene = Unicode("null").tag(sync=True)
    frame = Unicode("null").tag(sync=True)
    busy = Unicode("").tag(sync=True)
    most_bytes = Int().tag(sync=True)

    def __init__(self, first: Selection, most_bytes: int, on_epoch: Callable[[int], None]) -> None:
        super().__init__(template=_template(), most_bytes=most_bytes)
        self._on_epoch = on_epoch
        self.session = Session(first, self._publish)

    def vue_request(self, request: dict[str, Any]) -> None:
        """Carry out one of the page's requests."""
        session = self.session
        allowed: dict[str, Callable[..., None]] = {
            "click": session.click,
            "colour": session.colour,
            "choose": session.choose,
            "download": session.download,
        }
        allowed[request["name"]](*request["with"])
        self._on_epoch(session.epoch)

    def vue_upload(self, names: list[str], contents: list[memoryview]) -> None:
        """Take the files of a grid."""
        self.session.upload(dict(zip(names, map(bytes, contents), strict=True)))
        self._on_epoch(self.session.epoch)

    def _publish(self, update: dict[str, Any]) -> None:
        if download := update.pop("download", None):
            self.send({"method": "save", "args": [download.name]}, [download.content])
        if "problem" in update:
            self.send({"method": "report", "args": [update.pop("problem")]})
        with self.hold_sync():
            for name, value in update.items():
                text = value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))
                setattr(self, name, text)
