"""An ammonia-urea plant of 2,400 t a day on lean gas, whose CDR unit makes up the missing CO2."""

from collections.abc import Iterator
from datetime import date

from agent.demo.plants import Faults, days_of, finished_spans
from agent.demo.simulation import Signal, Simulation
from agent.entry import Draft
from calc.ledger import Attachment
from config.plant import Plant

SIGNALS = {
    "FT-101": Signal(34_900),
    "FT-111": Signal(15_400, wander=0.02),
    "FT-201": Signal(57.5),
    "EM-301": Signal(290, wander=0.04),
    "FT-311": Signal(4.6, wander=0.04, decimals=3),
    "FT-312": Signal(112, wander=0.04),
    "FT-313": Signal(9_100, wander=0.03),
    "PT-312": Signal(41, wander=0.02),
    "TT-312": Signal(392, decimals=1),
    "PT-316": Signal(55, wander=0.02),
    "TT-316": Signal(126, wander=0.02, decimals=1),
    "gas-ncv": Signal(8_600, wander=0.012, decimals=0),
    "gas-density": Signal(0.75, wander=0.006, decimals=4),
    "gas-carbon": Signal(73.8, wander=0.004),
}
FAULTS = Faults(overdue="FT-111", due_soon="FT-101", outage="FT-201", glitch="FT-313")

# The plant takes a little more ammonia than the ratio in its settings, so stock and meter differ.
_AMMONIA_PER_UREA = 0.578


def evidence(plant: Plant, simulation: Simulation, today: date) -> Iterator[Draft]:
    laboratory = {"name": "Simulated laboratory", "accreditation": "SIM-LAB-1"}
    certificate = Attachment("simulated-accreditation.txt", b"A simulated certificate.\n")
    yield Draft("laboratory", laboratory | days_of(plant.monitored), attachment=certificate)
    for quarter in finished_spans(plant, 3, today):
        urea = simulation.quantity("FT-201", quarter) / _AMMONIA_PER_UREA
        stock = {"produced": f"{urea:.0f} t", "agency": "Simulated stock agency"}
        yield Draft("stock", stock | days_of(quarter))
