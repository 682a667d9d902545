"""The steps that go on from a grid run."""
