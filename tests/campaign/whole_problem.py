"""One pair's measurements as a plain function of every unknown, with nothing eliminated."""

import numpy as np
from scipy.linalg import null_space
from scipy.spatial.transform import Rotation

from raytest.campaign.config.load import load_campaign
from raytest.campaign.config.methods import resolve_methods
from raytest.campaign.pipeline.outcomes import Outcomes
from raytest.campaign.sources.registry import source_of
from raytest.channel import element_positions, rms_bandwidth
from raytest.channel.path_sources.scattered import FIRST_SCATTERER_ID
from raytest.receiver import Units

C = 299_792_458.0


def whole_problems(campaign, changes=None):
    """One for each pair, for the campaign's first method."""
    loaded = load_campaign(campaign, changes)
    batch = source_of(loaded.sites[0], loaded.points).batch(np.arange(loaded.sites[0].pairs))
    method = resolve_methods(loaded.points[0], {})[0]
    selected = Outcomes(batch.observed(0), batch.circumstances(0)).select(method)[0]
    return [WholeProblem(loaded.points[0], method, batch, selected, i) for i in range(loaded.sites[0].pairs)]


class WholeProblem:
    """The unknowns are deviations from the truth. Lengths, clock offsets and delays are in metres."""

    def __init__(self, settings, method, batch, selected, pair):
        self.device = device = settings.device
        self.method, self.d = method, batch.pairs(0).displacement_m[pair]
        observed, carrier_hz = batch.observed(0), settings.radio.carrier_hz
        nodes, links = (observed.a, observed.b), pair * observed.observers + np.arange(observed.observers)
        rows, observer = [], []
        for number, link in enumerate(links):
            of_b = {selected.path_id_b[i]: i for i in range(*selected.mpcs.b.offsets[link : link + 2])}
            for i in range(*selected.mpcs.a.offsets[link : link + 2]):
                if selected.path_id_a[i] >= 0 and selected.path_id_a[i] in of_b:
                    rows.append((selected.rows_a[i], selected.rows_b[of_b[selected.path_id_a[i]]]))
                    observer.append(number)
        self.rows, self.observer, self.nodes = np.array(rows).T, np.array(observer), nodes
        paths = [node.truth.path[own] for node, own in zip(nodes, self.rows, strict=True)]
        self.e = [node.channels.direction[own] for node, own in zip(nodes, paths, strict=True)]
        self.range_m = [C * node.channels.delay_s[own] for node, own in zip(nodes, paths, strict=True)]
        self.scattered = nodes[0].channels.path_id[paths[0]] >= FIRST_SCATTERER_ID
        leg_m = self.range_m[0].copy()
        for i in np.flatnonzero(self.scattered):
            leg_m[i] = np.linalg.lstsq(np.column_stack([-self.e[0][i], self.e[1][i]]), self.d, rcond=None)[0][
                0
            ]
        self.source, self.before_m = -leg_m[:, None] * self.e[0], self.range_m[0] - leg_m
        clocks = batch.circumstances(0).clocks
        self.offset_m = [C * each[links][self.observer] for each in clocks[:2]]
        self.to_body = [Units.of_node(device, batch.pairs(0).keys, n).poses().to_body[pair] for n in "AB"]

        def antennas_m(hardware):
            own = hardware.array is not None
            return (
                hardware.positions_m(carrier_hz) if own else element_positions(settings.waveform, carrier_hz)
            )

        self.phase_per_cosine = 2 * np.pi * carrier_hz / C * antennas_m(device)
        self.lag_per_m = 2 * np.pi * rms_bandwidth(settings.radio) ** 2 / carrier_hz / C
        self.angle_std = np.radians(settings.error_model.direction_std_deg) / np.sqrt(2)
        antennas, count, free = len(self.phase_per_cosine), len(links), np.inf
        late_std_m = C * device.at_observers.delay_std_s / np.sqrt(len(antennas_m(device.at_observers)))
        heading_std = free if device.heading == "unknown" else np.radians(device.heading_std_deg)
        heading_of_a = 0 if heading_std == free else heading_std
        tilt_std = np.radians(device.tilt_std_deg) / np.sqrt(2)
        prior = {
            "d": [free, free, 0 if method.planar else free],
            "source": [free] * self.source.size,
            "before": np.where(self.scattered, free, 0),
            "observers": [late_std_m if method.clock == "sync" else free] * count,
            "between": [free if method.clock == "async" else 0],
            "links": [free if method.clock == "per-observer" else 0] * count,
            "rate": [1e-6 * device.drift_std_ppm] * 2,
            # Turning both nodes and all sources together changes nothing, so a free heading is B's alone.
            "turn": [tilt_std, tilt_std, heading_of_a, tilt_std, tilt_std, heading_std],
            "phase": [np.radians(device.phase_std_deg)] * 2 * antennas,
            "late": [C * device.delay_std_s] * 2 * antennas,
        }
        self.names, self.cuts = list(prior), np.cumsum([len(each) for each in prior.values()])[:-1]
        every = np.concatenate(list(prior.values()))
        self.used, self.prior_std = every > 0, every[every > 0]

    def _named(self, values):
        every = np.zeros((len(values), len(self.used)))
        every[:, self.used] = values
        return dict(zip(self.names, np.split(every, self.cuts, axis=1), strict=True))

    def answer(self, values):
        """(n, 3) the displacement in A's frame, for n sets of unknowns."""
        x = self._named(values)
        return Rotation.from_rotvec(x["turn"][:, :3]).apply(self.d + x["d"])

    def predicted(self, values):
        """(n, measurements), each over its standard deviation, and then the priors."""
        x, n, parts = self._named(values), len(values), []
        sent_m = C * self.device.interval_s * self.observer * (self.method.clock != "sync")
        for node in (0, 1):
            ray = node * (self.d + x["d"])[:, None] - self.source - x["source"].reshape(n, -1, 3)
            leg_m = np.linalg.norm(ray, axis=2)
            phase, late = (x[name].reshape(n, 2, -1)[:, node] for name in ("phase", "late"))
            range_m = leg_m + self.before_m + x["before"]
            range_m += x["rate"][:, node, None] * (range_m + sent_m) + late.mean(axis=1, keepdims=True)
            range_m += x["observers"][:, self.observer] + node * (x["between"] + x["links"][:, self.observer])
            turn = Rotation.from_rotvec(x["turn"][:, 3 * node : 3 * node + 3]).as_matrix()
            e = np.einsum("ij,njk,npk->npi", self.to_body[node], turn, ray / leg_m[..., None])
            lag = phase + self.lag_per_m * (late - late.mean(axis=1, keepdims=True))
            parts += self._weighted(node, range_m, e @ self.phase_per_cosine.T + lag[:, None])
        return np.hstack([*parts, values / self.prior_std])

    def measured(self):
        """The same from the simulated MPCs, for devices that give true vectors or cosines."""
        parts = []
        for node, rows in enumerate(self.rows):
            mpcs = self.nodes[node].mpcs
            e = np.nan_to_num(mpcs.direction[rows])
            e = e if self.device.has_own_frame else e @ self.to_body[node].T
            range_m = C * mpcs.delay_s[rows] - self.offset_m[node]
            parts += self._weighted(node, range_m[None], (e @ self.phase_per_cosine.T)[None])
        return np.hstack([*parts, np.zeros((1, len(self.prior_std)))])[0]

    def _weighted(self, node, range_m, phases):
        mpcs, rows, slope = self.nodes[node].mpcs, self.rows[node], self.phase_per_cosine
        own = self.device.array is not None
        if len(self.device.axes) == 3:
            # The node reports a unit vector, which keeps two combinations of the phases.
            across = np.array([slope @ null_space(e[None]) for e in self.e[node] @ self.to_body[node].T])
            fit = np.linalg.qr(across)[0].transpose(0, 2, 1) if own else np.linalg.pinv(across)
            phases = np.einsum("pij,npj->npi", fit, phases)
        std = 1 / np.sqrt(2 * mpcs.sinr[rows, None]) if own else self.angle_std
        return [range_m / (C * mpcs.delay_std_s[rows]), (phases / std).reshape(len(phases), -1)]

    def _jacobian(self, function, values):
        steps = np.diag(np.minimum(1e-5, self.prior_std))
        return (function(values + steps) - function(values - steps)).T / (2 * np.diag(steps))

    def bounds_m(self):
        """Of the position and of the distance."""
        truth = np.zeros(len(self.prior_std))
        jacobian = self._jacobian(self.predicted, truth)
        scale = np.linalg.norm(jacobian, axis=0) + 1e-3
        _, strength, axes = np.linalg.svd(jacobian / scale, full_matrices=False)
        # What no measurement sees, such as where a source lies on a cone, must not move the answer.
        seen, moves = strength > 1e-8, self._jacobian(self.answer, truth) / scale @ axes.T
        spread = moves[:, seen] / strength[seen]
        if np.abs(moves[:, ~seen]).max(initial=0) > 1e-6:
            return np.inf, np.inf
        return np.linalg.norm(spread), np.linalg.norm(self.d @ spread) / np.linalg.norm(self.d)

    def fitted_displacement_m(self):
        """Maximum likelihood, by Gauss-Newton steps from the truth."""
        values, measured = np.zeros(len(self.prior_std)), self.measured()
        for _ in range(3):
            residual = measured - self.predicted(values[None])[0]
            jacobian = self._jacobian(self.predicted, values)
            scale = np.linalg.norm(jacobian, axis=0) + 1e-3
            values += np.linalg.lstsq(jacobian / scale, residual, rcond=1e-8)[0] / scale
        return self.answer(values[None])[0]
