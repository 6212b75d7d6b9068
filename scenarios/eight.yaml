# A figure of eight: two circles of 4 m radius.
version: 1
duration: 45.0
path: eight
