"""Reading and writing formats: waveform files, SDS archives, FDSN services, station metadata and picks."""
