"""The endings by which a file is taken for an image, without opening it."""

IMAGE_SUFFIXES = {".tif", ".tiff", ".gtiff", ".png", ".jpg", ".jpeg", ".jp2", ".j2k", ".bmp", ".gif", ".webp"}
IMAGE_SUFFIXES |= {".img", ".bil", ".bip", ".bsq", ".pix", ".ntf", ".nitf", ".pgm", ".ppm"}
IMAGE_SUFFIXES |= {".heic", ".heif", ".avif", ".n1", ".e1", ".e2"}
