"""What each column is taken as, the guards of each role, and the questions asked of the rest."""
