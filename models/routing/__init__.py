"""Location-routing after Zhou et al. (2020): which depots open, at what size, and the routes they run."""
