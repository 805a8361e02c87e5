"""Analog networks: message passing by transistors, in continuous time."""

from codes.analog.chip import Chip
from codes.analog.current import Current
from codes.analog.decoding import network
from codes.analog.lots import Lot, study
from codes.analog.module import Module, gate
from codes.analog.schedule import ContinuousTime
from codes.analog.trajectory import Trajectory
from codes.analog.wiring import Network

__all__ = [
    "Chip",
    "ContinuousTime",
    "Current",
    "Lot",
    "Module",
    "Network",
    "Trajectory",
    "gate",
    "network",
    "study",
]
