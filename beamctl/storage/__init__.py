"""What beamctl keeps on disk: files that are whole after a kill, carry a version, and name the array they are for."""
