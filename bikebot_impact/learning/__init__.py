"""Trains and scores the impact network. Nothing here runs on the robot."""
