"""Pairing: access points to users, with precoding."""

from radioopt.instances.pairing.instance import Pairing, PairingAllocation

__all__ = ["Pairing", "PairingAllocation"]
