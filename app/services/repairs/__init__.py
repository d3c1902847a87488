"""Mending stored readings. Every value that is replaced stays among the corrections."""
