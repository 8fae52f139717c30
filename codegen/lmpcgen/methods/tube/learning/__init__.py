"""The tube method: nominal runs inside an invariant zonotope, for any number of states."""
