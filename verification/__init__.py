"""The paper under test."""
