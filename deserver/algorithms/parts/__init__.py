"""What the variants share: the population, the generation loop, donors and operators."""
