"""Files on disk: pictures, folders of them, and safe writing."""
