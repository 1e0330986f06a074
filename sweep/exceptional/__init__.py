"""Exceptional points: the simple zeros of the discriminant (λ₁ − λ₂)² of two levels of a cube.

λ₁ and λ₂ have a branch point there, but the discriminant and their mean are smooth. So both are
fitted from cells that keep away from the point, where the solver is at its best.
"""
