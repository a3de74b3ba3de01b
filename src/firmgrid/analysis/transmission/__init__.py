"""What are branches, reinforcements and sites worth?"""
