"""Certificates, logins and the audit record."""
