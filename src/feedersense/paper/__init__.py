"""The paper's experiments, its headline, and our verdict on each claim."""
