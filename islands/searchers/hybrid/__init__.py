"""Islands in which a population breeds local optima, and a refiner descends from each child."""
