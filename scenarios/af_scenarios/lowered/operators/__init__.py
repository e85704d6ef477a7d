"""The sampled field of given elements, its beam and its adjoint, whatever the elements are."""
