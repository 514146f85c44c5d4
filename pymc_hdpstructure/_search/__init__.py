"""The warm-up search for a chain's start. It is free to be inexact: no kept draw comes from it."""
