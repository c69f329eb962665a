import json

import numpy as np
import pandapower as pp
import pytest

from gridabm import load_grid


@pytest.fixture(scope="module")
def net():
    """A meshed net with one of everything that carries or injects active power, solved."""
    net = pp.create_empty_network(sn_mva=7)
    for bus, kilovolts in enumerate([110, 110, 110, 20, 20, 10, 20, 20, 110]):
        pp.create_bus(net, kilovolts, index=bus, geodata=(bus, bus**2), in_service=bus != 8)
    pp.create_ext_grid(net, 0)
    for start, end, km in [(0, 1, 20), (1, 2, 30), (0, 2, 45), (0, 2, 50), (2, 8, 5)]:
        pp.create_line(net, start, end, km, "149-AL1/24-ST1A 110.0", parallel=1 + (km == 20))
    pp.create_switch(net, 2, 3, "l", closed=False)
    pp.create_line(net, 3, 4, 4, "NA2XS2Y 1x240 RM/25 12/20 kV")
    pp.create_transformer(net, 1, 3, "40 MVA 110/20 kV", tap_pos=3)
    nameplate = {"sn_mva": 25, "vn_hv_kv": 115, "vn_lv_kv": 21, "vkr_percent": 0.3, "vk_percent": 11}
    nameplate |= {"pfe_kw": 20, "i0_percent": 2, "shift_degree": 150, "tap_neutral": 0, "tap_pos": -2}
    for side, changer, percent in [("lv", "Ratio", 1.5), ("hv", "Ideal", np.nan)]:
        taps = {"tap_side": side, "tap_changer_type": changer, "tap_step_percent": percent}
        pp.create_transformer_from_parameters(net, 2, 4, **nameplate, **taps, tap_step_degree=2)
    pp.create_transformer3w_from_parameters(
        net, 0, 4, 5, 112, 20.5, 10, 63, 25, 38, 10.4, 9, 12, 0.28, 0.32, 0.35, 35, 0.89, 150, 150,
        tap_side="mv", tap_step_percent=1.2, tap_pos=2, tap_neutral=0, tap_changer_type="Ratio",
    )  # fmt: skip
    pp.create_switch(net, 4, 6, "b")
    pp.create_impedance(net, 3, 7, 0.01, 0.05, 10)
    pp.create_switch(net, 4, 7, "b", z_ohm=2)
    pp.create_load(net, 6, 30, scaling=0.5)
    pp.create_load(net, 5, 8)
    pp.create_load(net, 3, 99, in_service=False)
    pp.create_load(net, 8, 99)
    pp.create_sgen(net, 7, 4)
    pp.create_gen(net, 2, 6, max_p_mw=20)
    pp.create_storage(net, 3, 2, 10)
    pp.create_motor(net, 3, 1, 0.9, efficiency_percent=80)
    pp.create_ward(net, 1, 3, 0, 1, 0)
    pp.create_dcline(net, 1, 2, 5, 2, 0.1, 1, 1)
    pp.rundcpp(net)
    return net


def test_flows_are_those_of_pandapower_s_dc_power_flow(net, linear_flows, merged_flows):
    grid = load_grid(net)
    assert grid.ids == ("0", "1", "2", "3", "4", "5", "7", "star_0")
    branches = [
        *zip(net.line.from_bus, net.line.to_bus, net.res_line.p_from_mw, strict=True),
        *zip(net.trafo.hv_bus, net.trafo.lv_bus, net.res_trafo.p_hv_mw, strict=True),
        *(
            (net.trafo3w[f"{w}_bus"][0], "star_0", net.res_trafo3w[f"p_{w}_mw"][0])
            for w in ("hv", "mv", "lv")
        ),
        (3, 7, net.res_impedance.p_from_mw[0]),
        (4, 7, -4 - net.res_impedance.p_from_mw[0]),
    ]
    assert linear_flows(grid) == pytest.approx(merged_flows(grid, branches), abs=1e-6)
    assert grid.generation[0] == pytest.approx(net.res_ext_grid.p_mw[0])
    assert grid.limit[grid.line_rows["0", "1"]] == pytest.approx(2 * np.sqrt(3) * 110 * 0.47)
    assert grid.position[3].tolist() == [3, 9]


def test_json_is_read_as_data_and_the_modules_that_it_names_are_not_imported(net, file, capsys):
    document = json.loads(pp.to_json(net))
    document["_object"]["user_pf_options"] = {"_module": "this", "_class": "s", "_object": ""}
    grid, expected = load_grid(file("net.json", json.dumps(document))), load_grid(net)
    assert "Zen of Python" not in capsys.readouterr().out
    assert grid.ids == expected.ids
    for field in ("generation", "demand", "coupling", "limit", "shift", "position"):
        assert getattr(grid, field) == pytest.approx(getattr(expected, field))
