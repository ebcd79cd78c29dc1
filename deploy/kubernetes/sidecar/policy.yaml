version: 1
default: deny
