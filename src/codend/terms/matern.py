"""Matérn fields on a mesh, in PyMC."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import sparse

from codend.inference.graph import FieldNote, data, fixed_data, latent, notes
from codend.terms import sparse_loops
from codend.terms.elements import Elements, memory_and_spread, stretch_weights
from codend.terms.loop_op import LoopOp

# The data hold a strong field still as its SD moves, and the prior a weak one. So the coordinates
# are the field itself above this SD, and the field over its SD below it. A yearly one has few data.
_WEAK_SD, _WEAK_YEARLY_SD = 0.3, 2.0


@dataclass(frozen=True, eq=False)
class Matern:
    """The fields of one mesh and one range. Only those of one `group` may act on the same rows."""

    elements: Elements
    group: str
    values: Any
    places: Any
    noise: Any
    log_scale: Any

    @classmethod
    def of(
        cls, name: str, elements: Elements, range_: Any, stretch: Any = None, group: str = ""
    ) -> "Matern":
        """Add the matrices to the current model. A `stretch` makes the fields anisotropic."""
        mass, noise = (
            data(f"{name}_mass", elements.mass),
            range_ * data(f"{name}_noise", elements.noise),
        )
        if stretch is None:
            values = mass + range_**2 * data(f"{name}_stiffness", elements.stiffness[0])
            log_determinant = pt.log1p(
                range_**2 * data(f"{name}_spectrum", elements.spectrum)
            ).sum()
            log_determinant += fixed_data(f"{name}_log_area", elements.log_area)
        else:
            stiffness = stretch_weights(stretch, pt) @ data(f"{name}_stiffness", elements.stiffness)
            values = mass + range_**2 * stiffness
            banded = data(f"{name}_band", elements.band_rank[elements.places])
            log_determinant = _LOG_DETERMINANT(values, banded)[0]
        places = data(f"{name}_places", elements.places.astype(np.uint32))
        log_scale = log_determinant - pt.log(np.sqrt(2 * np.pi) * noise).sum()
        return cls(elements, group, values, places, noise, log_scale)

    def field(
        self,
        name: str,
        sigma: Any,
        years: Any = None,
        time: str = "independent",
        autocorrelation: Any = None,
    ) -> Any:
        """Give a field's values at the vertices, in one row or in one for each of some `years`."""
        elements, is_linked = self.elements, years is not None and time != "independent"
        own = latent(f"{name}_z", np.zeros((1 if years is None else len(years), elements.size)))
        weak = _WEAK_SD if years is None else _WEAK_YEARLY_SD
        unit = own / (centring := pt.sqrt(1 + (sigma / weak) ** 2))
        ties = elements.neighbours, elements.colours, years is not None, is_linked, self.group
        notes().fields[f"{name}_z"] = FieldNote(*ties, elements.modes, has_memory=time == "ar1")
        new, log_density = unit, unit.shape[0] * self.log_scale - unit.size * pt.log(centring)
        if is_linked:
            gaps = data(f"{name}_gaps", 1.0 * np.diff(years))
            memory, spread = memory_and_spread(time, gaps, autocorrelation, pt)
            new = pt.concatenate(
                [unit[:1], (unit[1:] - memory[:, None] * unit[:-1]) / spread[:, None]]
            )
            log_density -= unit.shape[1] * pt.log(spread).sum()
        white = _PRODUCT(self.values, new, self.places)[0] / self.noise
        pm.Potential(f"{name}_prior", log_density - pt.sum(white**2) / 2)
        return sigma * unit


def at_points(name: str, field: Any, interpolation: sparse.csr_array, layer_at: Any = 0) -> Any:
    """Give a field's values at some points, each in its own row of the field."""
    entries = interpolation.tocoo()
    row, column = entries.coords
    column = (
        column + np.broadcast_to(layer_at, interpolation.shape[0])[row] * interpolation.shape[1]
    )
    places = data(f"{name}_corners", np.array([row, column], np.uint32))
    return _PRODUCT(data(f"{name}_shares", entries.data), field.ravel()[None], places)[0][0]


_PRODUCT = LoopOp(sparse_loops.product, (2, 1), LoopOp(sparse_loops.product_back, (1, 2)))
_LOG_DETERMINANT = LoopOp(sparse_loops.log_determinant, (0, 1))
