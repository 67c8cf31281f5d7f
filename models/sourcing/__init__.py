"""Multi-period procurement with vehicle choice, after Homayouni et al. (2021)."""
