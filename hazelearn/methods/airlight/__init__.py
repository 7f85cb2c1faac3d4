"""Rules for the airlight. Each also returns the pixels that it drew on."""
