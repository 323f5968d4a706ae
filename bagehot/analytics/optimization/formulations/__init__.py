"""The problems as linear and mixed-integer programs."""
