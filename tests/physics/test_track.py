import numpy as np
import pytest

from gridabm.physics.track import first_contact, to_kilometres


@pytest.mark.parametrize("seed", range(10))
def test_first_contact_is_what_walking_the_track_finds(seed):
    rng = np.random.default_rng(seed)
    starts, stops, track = rng.random((60, 2)), rng.random((60, 2)), rng.random((3, 2))
    stops[:15] = starts[:15]
    reached = np.r_[0, np.cumsum(np.hypot(*np.diff(track, axis=0).T))]
    shares = np.linspace(0, 1, 5001)
    centres = np.column_stack([np.interp(shares, reached / reached[-1], axis) for axis in track.T])[:, None]
    span = stops - starts
    along = np.clip(((centres - starts) * span).sum(2) / np.maximum((span**2).sum(1), 1e-30), 0, 1)
    covered = np.linalg.norm(centres - starts - along[..., None] * span, axis=2) <= 0.1
    expected = np.where(covered.any(0), shares[covered.argmax(0)], np.inf)
    np.testing.assert_allclose(first_contact(starts, stops, track, 0.1), expected, atol=2e-4)


def test_kilometres_cross_the_date_line():
    assert to_kilometres(np.array([[-179.5, 0]]), np.array([179.5, 0]))[0] == pytest.approx([111.195, 0])
