"""The methods. Each turns a design into an `Answer`, and meets `interface.Method`."""
