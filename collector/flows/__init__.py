"""Flows: managing them, and sending their deliveries to webhooks, Meta and TikTok."""
