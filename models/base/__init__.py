"""The EconModel hierarchy that every economy is built on."""
