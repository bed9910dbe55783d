"""The algorithm of L. Ying, "Pole recovery from noisy data on imaginary axis", as published."""
