"""Traps, webhooks and e-mail: the queues, their threads, and the process that sends."""
