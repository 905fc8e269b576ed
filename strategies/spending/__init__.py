"""What every game needs: water-filling, the level, regional levels, and prices."""
