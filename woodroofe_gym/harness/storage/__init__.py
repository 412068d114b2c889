"""Results on disk: folders, atomic files, the manifest, blocks of runs and tables."""
