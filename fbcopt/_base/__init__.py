"""What every layer needs: errors, argument checks, array types and safe file writing."""
