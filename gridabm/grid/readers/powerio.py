"""The formats that powerio reads: PSS/E, PSLF, PowerWorld, UCTE, CGMES, IIDM, OpenDSS and others."""

import io
import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import powerio

from gridabm.errors import InputError
from gridabm.grid.readers.case import Case, star_impedances
from gridabm.grid.readers.sections import whole_case
from gridabm.grid.reading import FORMATS, Reading
from gridabm.grid.value import Grid

Records = Sequence[Mapping[str, Any]]

# These formats name their buses, and powerio's numbers for them would mean nothing to the user.
_BUS_KEYS = {"ucte": "name"} | dict.fromkeys(("cgmes", "xiidm", "jiidm", "goc3-json"), "uid")


def read_powerio(path: Path, reading: Reading, text: str | None = None) -> Grid:
    """Read a folder or a file, from its decoded `text` if it is one text that stands alone."""
    try:
        if text is None:
            module = powerio.parse(path)
        else:
            module = powerio.parse(io.StringIO(whole_case(text, path)), name=path.name)
        network = _network(module, reading)
        # Only powerio's own document has the buses' names and locations.
        document = json.loads(str(powerio.serialize(powerio.PioModule.from_value(network)).text))
    except InputError:
        raise
    except (ValueError, OSError) as error:
        unknown = "FORMAT.UNKNOWN" in str(error)
        raise InputError(f"{path}: {f'unknown format. {FORMATS}' if unknown else error}") from None
    if codes := sorted({found.code for found in module.diagnostics if _matters(found)}):
        reading.note(f"powerio warned of {', '.join(codes[:4])}{', …' if len(codes) > 4 else ''}.")
    feeder = isinstance(module.value, powerio.dist.MulticonductorNetwork)
    return _case(network, document["value"]["data"], path, reading, feeder).grid()


def _matters(finding: Any) -> bool:
    return finding.severity in ("warning", "error") and not re.search("OWNER|ZONE|AREA", finding.message)


def _network(module: Any, reading: Reading) -> Any:
    value = module.value
    if isinstance(value, powerio.dist.MulticonductorNetwork):
        reading.note("The phases were reduced to a balanced equivalent.")
        value = module.to_balanced().value
    if isinstance(value, powerio.TimeSeries | powerio.ScenarioSet):
        steps = list(value.values() if isinstance(value, Mapping) else value)
        value = steps[reading.snapshot(len(steps))]
    network = getattr(value, "network", value)
    if not isinstance(network, powerio.BalancedNetwork):
        raise InputError(f"{reading.where}: this holds a {type(value).__name__}, not a grid.")
    return network


def _case(network: Any, data: Mapping[str, Any], path: Path, reading: Reading, feeder: bool) -> Case:
    case, base, buses = Case(reading, path.stem, network.base_frequency), network.base_mva, data["buses"]
    key = "name" if feeder else _BUS_KEYS.get(network.source_format, "id")
    ids: dict[Any, Any] = {bus["id"]: bus[key] for bus in buses}

    def add(
        kind: str, records: Records, ends: dict[str, str], on: str = "in_service", **columns: Any
    ) -> None:
        """A column is the key of a number in each record, or the numbers themselves."""
        case.add(
            kind,
            [f"{path}, {kind} {record['uid'] or row + 1}" for row, record in enumerate(records)],
            on=[record[on] for record in records],
            **{
                ours: [str(ids.get(record[its], record[its])) for record in records]
                for ours, its in ends.items()
            },
            **{
                ours: _numbers(records, its) if isinstance(its, str) else its for ours, its in columns.items()
            },
        )

    locations = [bus.get("location") or {} for bus in buses]
    case.geographic = (data.get("geo") or {}).get("space") == "geographic"
    case.add_buses(
        [f"{path}, bus {bus[key]}" for bus in buses],
        [bus[key] for bus in buses],
        on=[bus["kind"] != "ISOLATED" for bus in buses],
        names=[bus.get("name") for bus in buses],
        x=_numbers(locations, "x"),
        y=_numbers(locations, "y"),
    )
    at, between = {"bus": "bus"}, {"start": "from_id", "end": "to_id"}
    references, units = {bus["id"] for bus in buses if bus["kind"] == "REF"}, network.generators
    add("unit", units, at, output="pg", capacity="pmax", slack=[unit["bus"] in references for unit in units])
    if feeder:  # Its voltage source leaves only a reference bus behind.
        sources = [ids[bus] for bus in sorted(references)]
        case.add("unit", [str(path)] * len(sources), bus=sources, slack=True)
    add("load", network.loads, at, demand="p")
    add("load", network.storage, at, demand="ps")
    add("shunt", network.shunts, at, conductance="g")
    add("coupler", network.switches, between, on="closed")
    add("DC line", network.hvdc, {"start": "from", "end": "to"}, sent="pf", received="pt")
    branches = network.branches
    add("branch", branches, between, **_branch_columns(reading, branches, _numbers(branches, "x") / base))
    for number, transformer in enumerate(network.transformers_3w, 1):
        windings = transformer["windings"]
        case.add_star(
            f"{path}, three-winding transformer {number}",
            f"star_{number}",
            [ids.get(winding["bus"]) for winding in windings],
            on=[transformer["in_service"]] * 3,
            **_branch_columns(reading, windings, star_impedances(_numbers(transformer["z"], "x")) / base),
        )
    return case


def _branch_columns(reading: Reading, records: Records, reactance: Any) -> dict[str, Any]:
    tap = _numbers(records, "tap")
    return {
        "reactance": reactance * np.where(tap == 0, 1, tap),
        "limit": reading.limits(*(_numbers(records, key) for key in ("rate_a", "rate_c", "rate_b"))),
        "shift": np.radians(_numbers(records, "shift")),
    }


def _numbers(records: Records, key: str) -> Any:
    return np.array([record.get(key) for record in records], float)
