"""HDR-VDP-2: Mantiuk, Kim, Rempel and Heidrich, ACM Trans. Graphics 30(4), 2011.

Quality is that of release 2.2.1 (Narwaria et al., J. Electronic Imaging 24(1), 2015), for
luminance input. Every fitted constant in this package is those authors' calibration.
"""
