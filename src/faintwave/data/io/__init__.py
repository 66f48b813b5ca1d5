"""Reading and writing waveforms: files, SDS archives and FDSN services."""
