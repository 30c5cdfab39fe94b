"""What each zone and each sensor is expected to show, and how that is learnt."""
