"""What the user can do beyond Run: search by example, and learn again after corrections."""
