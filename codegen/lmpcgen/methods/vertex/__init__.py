"""The paper's method: the table holds the vertices of robust reachable sets."""
