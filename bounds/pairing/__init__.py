"""Pairing: uplink-downlink duality, as certificates and as the kernels of every search."""
