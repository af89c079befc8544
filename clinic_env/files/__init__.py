"""The files of users and of our commands: decoding their text, and writing them so that nothing is lost."""
