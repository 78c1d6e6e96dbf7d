"""Test procedures and evaluations, one package for each rig."""
