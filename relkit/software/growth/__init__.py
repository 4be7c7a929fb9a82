"""Software reliability growth models, and their estimation by maximum likelihood."""
