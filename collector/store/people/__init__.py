"""What is known of a person: activity, traits, stages, and finding them."""
