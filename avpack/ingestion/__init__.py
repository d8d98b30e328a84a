"""How packages and transfers become AIPs, and how an AIP is re-ingested."""
