"""Telling a Mosquitto of Minga's own who may connect, and to which topics."""
