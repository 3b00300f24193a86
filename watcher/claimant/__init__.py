"""The customer's side: appraise a claim, sign it, and have it carried to its end."""
