"""The type of a series of samples."""

from bench.basics.blocks import Array as Array
