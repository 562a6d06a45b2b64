"""Traps and webhooks: the queues, the threads that empty them, and the process that sends."""
