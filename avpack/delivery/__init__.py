"""Takes content out of a store: DIPs, extracted AIPs, exports and deposits."""
