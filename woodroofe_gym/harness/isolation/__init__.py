"""All that inspects or patches the interpreter, so that an agent's runs stand alone."""
