"""What leaves a store: DIPs, extracted AIPs, exports and deposits."""
